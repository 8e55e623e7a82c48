"""Pictures of solids: cuts through them, and views in three dimensions."""
