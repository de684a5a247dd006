"""Breaking two busy nodes again and again, then checking that nothing was harmed."""

import asyncio
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import click

from scripts.measure import audit
from scripts.measure.accounts import sign_up
from scripts.measure.deployment import Deployment
from scripts.measure.load import drive, percentile
from scripts.measure.report import figure, print_table, progress
from scripts.measure.traffic import PATIENCE_SECONDS, SHED, Ledger, Subscriber, keep_writing
from scripts.measure.wire import Connection, Refused

ACCOUNTS = 4
WRITERS_AN_ACCOUNT = 2
SUBSCRIBERS = 4


class Trial:
    def __init__(self, deployment, accounts, seed):
        self.deployment = deployment
        self.accounts = accounts
        # Clients draw from generators of their own, so that the seed alone fixes the faults.
        self.chance = random.Random(seed)
        self.ledger = Ledger()
        self.subscribers = [Subscriber() for _ in range(SUBSCRIBERS)]
        self.refusal_seconds = []
        self.recovery_seconds = []

    def own_chance(self):
        return random.Random(self.chance.random())

    async def kill_worker(self, chance):
        self.deployment.kill_worker(chance)

    async def kill_supervisor(self, chance):
        self.deployment.kill_node(chance, with_workers=False)

    async def kill_node(self, chance):
        self.deployment.kill_node(chance, with_workers=True)

    async def kill_backend(self, chance):
        self.deployment.kill_backend(chance)
        await asyncio.sleep(0.2)  # Until Postgres has noticed, it looks well.

    async def cut_database_connections(self, chance):
        self.deployment.cut_connections()

    async def kill_postgres(self, chance):
        await asyncio.to_thread(self.deployment.kill_postgres)
        for port in self.deployment.ports:
            started = time.perf_counter()
            async with Connection(port) as connection:
                write = self.ledger.new_write(chance.choice(self.accounts), 1)
                if (status := await self.ledger.attempt(connection, write)) != 503:
                    self.ledger.problems.append(f"with Postgres down, a write got {status}")
            self.refusal_seconds.append(time.perf_counter() - started)
        await asyncio.sleep(chance.uniform(0, 1))
        await asyncio.to_thread(self.deployment.start_postgres)

    async def disconnect_mid_write(self, chance):
        """Half of the clients leave before their request is whole, and half just after."""
        for number in range(20):
            request = self.ledger.new_write(chance.choice(self.accounts), 3).request
            async with Connection(chance.choice(self.deployment.ports)) as connection:
                await connection.write(request[:-10] if number % 2 else request)
                await asyncio.sleep(chance.uniform(0, 0.005))

    async def stall_subscriber(self, chance):
        chance.choice(self.subscribers).stalled_until = time.monotonic() + chance.uniform(5, 30)

    async def inject(self, count):
        """Each round has every kind of fault once, in a new order."""
        upcoming = []
        for number in range(1, count + 1):
            upcoming = upcoming or self.chance.sample(FAULTS, len(FAULTS))
            fault = upcoming.pop()
            await asyncio.sleep(self.chance.uniform(0.1, 0.6))
            progress(f"{number}: {fault.__name__.replace('_', ' ')}")
            await fault(self, self.own_chance())
            started = time.perf_counter()
            await self.deployment.recovered()
            self.recovery_seconds.append(time.perf_counter() - started)

    async def run(self, count):
        ports = self.deployment.ports
        async with asyncio.TaskGroup() as group:
            readers = [
                group.create_task(s.follow(ports, self.own_chance())) for s in self.subscribers
            ]
            writers = [
                group.create_task(keep_writing(self.ledger, account, ports, self.own_chance()))
                for account in self.accounts * WRITERS_AN_ACCOUNT
            ]
            await self.inject(count)
            for task in writers:
                task.cancel()
            await self.write_to_every_repo()
            witness = Subscriber()
            readers.append(group.create_task(witness.follow(ports, self.own_chance())))
            await self.catch_up([witness, *self.subscribers])
            for task in readers:
                task.cancel()
        records = await audit.stored_records(ports[0], self.accounts)
        self.ledger.problems += audit.check_records(self.ledger, records)
        self.ledger.problems += audit.check_stream(self.ledger, witness.frames, len(records))
        for subscriber in self.subscribers:
            self.ledger.problems += audit.check_subscriber(subscriber, witness.frames)

    async def write_to_every_repo(self):
        await asyncio.sleep(2)  # Writes whose clients have just left may still be landing.
        for account in self.accounts:
            for port in self.deployment.ports:
                async with Connection(port) as connection:
                    write = self.ledger.new_write(account, 1)
                    if (status := await self.ledger.attempt(connection, write)) != 200:
                        self.ledger.problems.append(f"after the faults, a write got {status}")

    async def catch_up(self, subscribers):
        deadline = time.monotonic() + PATIENCE_SECONDS
        for subscriber in subscribers:
            subscriber.stalled_until = 0
        while time.monotonic() < deadline and not all(
            self.ledger.commits <= {(frame.did, frame.rev) for frame in subscriber.frames}
            for subscriber in subscribers
        ):
            await asyncio.sleep(0.2)

    async def flood_with_logins(self, count):
        """Returns how long reads took meanwhile, and how the logins were answered."""
        port, account = self.deployment.ports[0], self.accounts[0]

        async def log_in():
            async with Connection(port) as connection:
                try:
                    await connection.send(account.log_in())
                except Refused as refusal:
                    return refusal.status
            return 200

        flood = asyncio.gather(*(log_in() for _ in range(count)))
        latencies = []
        while not flood.done():
            latencies += (await drive(port, [account.list_records], requests=10)).latencies
            await asyncio.sleep(0.05)
        statuses = Counter(await flood)
        if unexpected := statuses.keys() - {200, *SHED}:
            self.ledger.problems.append(f"in a flood, logins got {sorted(unexpected)}")
        return latencies, statuses


FAULTS = [
    Trial.kill_worker,
    Trial.kill_supervisor,
    Trial.kill_node,
    Trial.kill_postgres,
    Trial.kill_backend,
    Trial.cut_database_connections,
    Trial.disconnect_mid_write,
    Trial.stall_subscriber,
]


async def run_trial(deployment, faults, seed, logins):
    trial = Trial(deployment, await sign_up(deployment.ports[0], ACCOUNTS), seed)
    await trial.run(faults)
    rows = [
        ["Faults", str(faults)],
        *([f"Writes {outcome}", f"{n:,}"] for outcome, n in sorted(trial.ledger.outcomes.items())),
        ["Longest wait until both nodes answered", f"{max(trial.recovery_seconds):.1f} s"],
    ]
    if trial.refusal_seconds:
        rows.append(
            ["Slowest 503 with Postgres down", f"{figure(max(trial.refusal_seconds) * 1e3)} ms"]
        )
    if logins:
        latencies, statuses = await trial.flood_with_logins(logins)
        answers = ", ".join(f"{count} got {status}" for status, count in sorted(statuses.items()))
        reads = " / ".join(figure(percentile(latencies, share) * 1e3) for share in (0.5, 0.99))
        rows += [
            [f"{logins} logins at once", answers],
            ["Reads meanwhile, p50 / p99", f"{reads} ms"],
        ]
    return rows, trial.ledger.problems


@click.command()
@click.option("--faults", default=100, type=click.IntRange(1), help="Eight make one of each kind.")
@click.option("--seed", default=1, help="Chooses the faults and their order.")
@click.option("--logins", default=400, type=click.IntRange(0, 900), help="In the closing flood.")
def main(faults, seed, logins):
    """Keep two nodes busy while killing their parts. Exits 1 if anything was harmed."""
    with (
        tempfile.TemporaryDirectory(prefix="pds-faults-", dir="/tmp") as scratch,
        Deployment(Path(scratch)) as deployment,
    ):
        try:
            rows, problems = asyncio.run(run_trial(deployment, faults, seed, logins))
        finally:
            crashes = [node.output for node in deployment.nodes if "Traceback" in node.output]
            for output in crashes:
                progress(output[max(0, output.index("Traceback") - 500) :][:5000])
        problems += ["a node logged a traceback"] * len(crashes)
        verify = deployment.nodes[0].command("verify")
    if verify.returncode != 0:
        problems.append(f"pds verify failed: {verify.stdout}{verify.stderr}")
    print_table([f"Seed {seed}", "Result"], rows)
    for problem, count in Counter(problems).items():
        print(f"FAILED: {problem}" + f" ({count} times)" * (count > 1))
    if problems:
        sys.exit(1)
    print("No write was lost or repeated, every stream is whole, and `pds verify` is clean.")


if __name__ == "__main__":
    main(prog_name="scripts/faults")
