"""Opens, edits, migrates and validates stored calibration images. Needs no C compiler."""
