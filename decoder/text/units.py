"""The symbols of units, and how they are said in English."""

UNIT_SYMBOLS = {
    "kilometers": "km",
    "centimeters": "cm",
    "millimeters": "mm",
    "nanometers": "nm",
    "kilograms": "kg",
    "milligrams": "mg",
    "milliliters": "ml",
    "milliseconds": "ms",
    "kilobytes": "KB",
    "megabytes": "MB",
    "gigabytes": "GB",
    "terabytes": "TB",
    "kilowatts": "kW",
    "megawatts": "MW",
    "gigawatts": "GW",
    "kilowatt hours": "kWh",
    "decibels": "dB",
    "hertz": "Hz",
    "kilohertz": "kHz",
    "megahertz": "MHz",
    "gigahertz": "GHz",
    "miles per hour": "mph",
    "kilometers per hour": "km/h",
    "megabits per second": "Mbps",
    "degrees celsius": "°C",
    "degrees fahrenheit": "°F",
}
"""By its plural name, each unit that is written as a symbol."""

UNIT_NAMES = {symbol: name for name, symbol in UNIT_SYMBOLS.items()}
"""The plural name of each symbol that is spelled out after a number."""
UNIT_NAMES |= {"lb": "pounds", "lbs": "pounds", "oz": "ounces", "ft": "feet"}


def singular(name: str) -> str:
    """Return the singular of a unit's name, such as `mile per hour`."""
    return "foot" if name == "feet" else f"{name} ".replace("s ", " ", 1).strip()
