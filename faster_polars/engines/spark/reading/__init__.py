"""Reading files in parallel, with the local readers at work inside the tasks."""
