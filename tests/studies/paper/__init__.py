"""The four studies of Mosley, Chan and Gibberd, for docs/paper.md. Seeds count up from 0."""
