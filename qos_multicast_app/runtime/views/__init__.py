"""The engine's state as the API's models. A view changes nothing."""
