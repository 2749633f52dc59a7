"""Carries an app's writes to the instance that masters the switch, and the replies back."""
