"""The paper's five experiments: `runs` does the work, `findings` judges the claims, `figures` draws."""
