"""Rules on a cell, a pack and the firmware's configuration."""
