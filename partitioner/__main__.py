from partitioner.cli.main import run

run()
