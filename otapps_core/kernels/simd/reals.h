/* What is written once for both precisions. primitives.h names one, and includes this file. */
#include "mixtures.h"
#include "packed.h"

#undef real
#undef vr
#undef R
#undef RL
#undef RN
#undef r_fma
#undef r_hsum
#undef r_exponent
#undef r_power_of_two
