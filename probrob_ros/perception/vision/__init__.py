"""Landmarks from a camera's images: printed tags, and natural features. OpenCV is loaded only once it is needed."""
