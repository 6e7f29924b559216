"""Execute, store and build the book. Not part of the public interface."""
