from schema.events.keyring import KeyringSealed
from tests.machine.world import World, step


class KeyringSteps(World):
    @step(KeyringSealed)
    def rotate_the_master_secret(self):
        """There and back, so that the server's own settings stay right."""
        usual = self.server.env["PDS_MASTER_SECRET"]
        other = self.unique("a-passing-master-secret-of-enough-length-")
        for old, new in ((usual, other), (other, usual)):
            settings = {"PDS_MASTER_SECRET": old, "PDS_NEXT_MASTER_SECRET": new}
            assert self.server.cli("keys", "rotate", **settings).exit_code == 0
        assert len(self.server.events("keyring")) == 1
