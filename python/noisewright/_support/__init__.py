"""What every layer needs: checks, warnings, frozen values, archives and the time grid."""
