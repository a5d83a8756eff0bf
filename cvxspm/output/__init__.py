"""Results as text, figures and folders."""
