"""What every kind of figure uses: the shape of a sweep, words, styles and scales."""
