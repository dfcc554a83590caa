"""Size selection by plankton nets. Somerton and Kobayashi 1989."""
