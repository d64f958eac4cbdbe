"""Tables, plots and the HTML report. Only the modules that draw import Matplotlib."""
