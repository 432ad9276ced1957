"""An assessment repeated on less data: earlier years, or fewer CUs."""
