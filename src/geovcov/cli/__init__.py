from geovcov.cli.app import main as main
