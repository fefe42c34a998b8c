"""What lasts through a restart."""
