"""How large a model may be. Each limit is far above real use, and keeps a mistake from taking hours."""

MAX_CHARACTERS = 5_000_000
MAX_SPECIES = 1000
MAX_NAMES = 50_000
MAX_NAME_LENGTH = 100
# Symbols, numbers and operations of all equations, with named sub-expressions written out.
MAX_SIZE = 300_000
MAX_DEPTH = 50
MAX_EXPONENT = 1000
MAX_NUMBER_BITS = 4096
# sympy reasons at length about signs inside abs, min and max, and about irrational constants.
MAX_KINK_SIZE = 1000
MAX_KINK_ARGUMENTS = 20
MAX_KINK_DEPTH = 6
MAX_CONSTANT_DEPTH = 8
