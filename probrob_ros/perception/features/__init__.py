"""Lines and point landmarks in scans."""
