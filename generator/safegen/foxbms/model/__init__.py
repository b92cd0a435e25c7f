"""The sections `cell`, `pack` and `foxbms`, and the bundled model of the stock firmware."""
