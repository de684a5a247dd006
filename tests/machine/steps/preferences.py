from hypothesis import strategies as st

from schema.events.preferences import PreferencesSet
from tests.machine.world import World, check, step


class PreferenceSteps(World):
    @step(PreferencesSet)
    def put_preferences(self):
        account = self.pick(lambda account: not account.taken_down)
        words = self.draw(st.lists(st.text(max_size=3), min_size=1, max_size=2))
        preferences = [{"$type": "app.bsky.example.defs#pref", "word": word} for word in words]
        account.user.call("app.bsky.actor.putPreferences", preferences=preferences)
        account.notes["preferences"] = preferences

    @check
    def preferences_match(self, account):
        if account.password and account.status is None:
            stored = account.user.query("app.bsky.actor.getPreferences")["preferences"]
            assert stored == account.notes.get("preferences", [])
