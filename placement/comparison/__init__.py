"""Run solvers on a grid of networks, k and seeds at equal budgets, and report how they compare."""
