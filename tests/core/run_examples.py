"""Run the examples of every public name in otapps_core, with no test tool installed.

`make test-solvers-only` runs this in an environment that has only the solvers' requirements.
"""

import doctest
import inspect
import sys

import otapps_core


def run_examples():
    """Return how many examples failed, and how many were run."""
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for name in otapps_core.__all__:
        public = getattr(otapps_core, name)
        namespace = vars(inspect.getmodule(public))
        for test in doctest.DocTestFinder().find(public, name, globs=dict(namespace)):
            runner.run(test)
    return runner.summarize(verbose=False)


if __name__ == "__main__":
    n_failed, n_run = run_examples()
    print(f"{n_run - n_failed} of {n_run} examples of otapps_core pass")
    sys.exit(n_failed > 0 or n_run == 0)
