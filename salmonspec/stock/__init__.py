"""What is known of the CUs, which every analysis reads."""
