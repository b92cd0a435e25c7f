# Paths start at this file's folder.
sources: [adapter.c, charger.c]
include: [.]
defines: {CELL_COUNT: 4}
