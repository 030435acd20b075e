"""Reads Kaldi's models, trees and feature settings."""
