"""One module a chapter: each model's equations and closed forms."""
