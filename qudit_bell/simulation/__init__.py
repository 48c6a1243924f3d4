"""Noise models, and the engines that sample a test."""
