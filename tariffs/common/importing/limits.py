"""Limits on imported files, each well above real use. docs/importing.md lists them."""

MB = 2**20

FILE_BYTES = 1024 * MB
ROWS = 10_000_000
ROW_CHARACTERS = 65_536
COLUMNS = 1_000
ROWS_ABOVE_HEADER = 200
PROBLEMS = 100_000

XML_FILE_BYTES = 200 * MB
XML_DEPTH = 32

XLSX_EXPANDED_BYTES = 1024 * MB
XLSX_EXPANSION = 200
XLSX_PARTS = 2_000
# Parts other than sheets are read into memory whole.
XLSX_STRINGS_BYTES = 64 * MB
XLSX_OTHER_PART_BYTES = 10 * MB
