from billing.imports import CheckedWeatherImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import weather by day: high, low, forecast_high, degree_days, normal_degree_days."
    importer = CheckedWeatherImporter
