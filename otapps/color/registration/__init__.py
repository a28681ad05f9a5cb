"""Finding what two pictures share, and the grade that lies between them there."""
