"""Seeds, drafts and masks: each kind of file gives layers of marks, which are then named and merged."""
