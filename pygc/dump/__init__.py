"""Memory dumps of .NET programs on Besom: converting them for SOS, and finding what leaks."""
