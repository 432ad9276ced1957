"""What managers observe, assess, forecast, decide and achieve."""
