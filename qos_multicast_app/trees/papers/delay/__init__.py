"""Directed and delay-bounded trees and paths, after Orda and Sprintson."""
