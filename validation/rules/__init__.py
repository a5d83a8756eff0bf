"""Whether each rule and fitted number earns its place."""
