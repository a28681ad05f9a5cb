"""Kernels on pictures: superpixels, descriptors, object detection and guided upsampling."""
