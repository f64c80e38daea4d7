"""The four studies of Mosley, Chan and Gibberd, for docs/evidence/paper.md. Seeds start at 0."""
