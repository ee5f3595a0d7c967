import pytest

from advisor.report.blocks import Bullets
from advisor.report.page.client_words import ClientWords


@pytest.mark.parametrize(
    ("whole", "for_the_client"),
    [
        ("An old peak counts: add it to peak_history.", "An old peak counts."),
        ("The clock is unsure. Give `timezone='UTC'`. It matters.", "The clock is unsure. It matters."),
        ("Is it a depot? Answer it with facts.depot = true or false.", "Is it a depot?"),
        ("The switch_date is too early.", "The switch date is too early."),
    ],
)
def test_a_key_or_flag_goes_to_the_appendix_and_the_matter_stays(whole, for_the_client):
    words = ClientWords()
    assert words.blocks([Bullets("", [whole])])[0].items == [for_the_client]
    assert len(words.shortened) == 1


def test_a_users_own_name_is_no_key():
    words = ClientWords()
    assert words.blocks([Bullets("", ["Run north_store's pump."])])[0].items == ["Run north_store's pump."]
    assert not words.shortened
