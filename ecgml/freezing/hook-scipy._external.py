"""The same as for `scipy._lib`, in the SciPy releases that keep those helpers here."""

excludedimports = ["torch"]
