"""An approved plan on its way to the switches."""
