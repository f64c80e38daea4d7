"""The colours that all plots share."""

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"
DARK, GREY, PALE = "#222222", "#888888", "#cccccc"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "#f0e442", DARK)
