"""SciPy imports torch only for a tensor that it is handed, which PyInstaller cannot tell."""

excludedimports = ["torch"]
