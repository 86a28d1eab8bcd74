"""What is done to physical boards: flashing, testing, calibrating and updating them."""
