"""An import path of version 1.0, which programs may use. The code is in `papers`."""
