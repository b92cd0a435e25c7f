# Paths are relative to this file's directory.
sources: [adapter.c, charger.c]
include: [.]
defines: {CELL_COUNT: 4}
