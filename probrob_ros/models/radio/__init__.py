"""What Wi-Fi or Bluetooth strengths say of the place."""
