"""Plans that follow one another: within a number of changes of master, and over a series of demands."""
