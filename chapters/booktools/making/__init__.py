"""From the chapters' MyST files to executed outputs, plain notebooks and the HTML book."""
