"""What the report says, in any format."""
