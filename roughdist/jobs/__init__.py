"""Internal: studies, clusters and stores."""
