"""It imports these only to print their versions."""

excludedimports = ["tensorflow", "torch", "transformers"]
