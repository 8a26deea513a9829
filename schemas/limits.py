"""Limits on input. They lie above what users bring, so that a refusal is quick and clear."""

RECORD_BYTES = 16 * 2**20
NESTING_DEPTH = 32
NAME_CHARACTERS = 256
META_BYTES = 4096
SERIES_PER_PARTITION = 4_000_000  # so that the four of a new topic hold 10 million, however uneven
BANDS = 16  # of one object; the core keeps sets of them in two bytes
MEMORY_PER_PARTITION = "4GB"  # a full camera of 100,000 stars needs under half of it
LARGEST_VALUE = 1e150  # its square is still finite; anything larger is a fill value, so missing
ARROW_ROWS = 2**20  # in a record; a column of nulls takes no room, whatever its length
MESSAGES = 1_000_000  # that one record may be taken apart into
AVRO_VALUES = 4_000_000  # in a record or a block; as Python objects they take up to 400 MB

# A compressed file may unpack to this many bytes, and to that many more for each byte of its own.
# Tables of measurements shrink by 3 to 30 times, and one byte repeated by 1,000 times or more.
UNPACKED_BYTES = 128 * 2**20
UNPACKED_RATIO = 100
LINE_CHARACTERS = 64 * 2**20  # a JSON array may be one line
COLUMNS = 500_000  # of a text table; a full camera has 100,000 stars, each with an error
SERIES_PER_FILE = 1_000_000
BAD_ROWS = 1_000_000  # of one file; each is kept for its dead letter
