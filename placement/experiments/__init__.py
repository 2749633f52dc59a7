"""The paper's five experiments: `runs` does the work, `findings` checks the claims, `figures` draws."""
