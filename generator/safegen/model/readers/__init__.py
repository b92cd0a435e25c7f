"""One reader for each section of a spec. `build` calls them in dependency order."""
