"""A project from a bill of materials. `starter` offers `init_from_bom` to users."""
