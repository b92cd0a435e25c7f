"""The self-contained HTML report. These modules compute the data and the geometry; the templates only lay them out."""
