"""Where today's JSON may differ from the release's, and why. A listed key must still be there, with its type."""

_SITE = r"advise-[\w-]+:\.sites\.[^.]+"
_SWITCHED = r"advise-(depot|office):\.sites\.\w+"

CORRECTED = {
    rf"{_SITE}\.(summary|actions\.\d+|options\.[^.]+\.optimized\.equipment\.\w+\.text)": "sentences are for people",
    r".*\.(message|not_considered\.\d+)": "sentences are for people",
    r"advise-template-2026:.*\.rulings\.\d+\.code": "the rider OP-5 is a new rival, with readings of its own",
    rf"{_SITE}\.(options\.[^.]+|saving|timeline)\.achievable.*": "the replay is the live controller, on more rivals",
    rf"{_SITE}\.sensitivity\..*": "it ranks on the achievable cost, and not on the best case",
    rf"{_SWITCHED}\.(recommended|saving\..*|timeline\..*|kw_worth\..*|rulings\.tie)": (
        "TOU-GSD-7 is cheaper to achieve, and the first year counts in a tie"
    ),
    r"advise-(depot|office):\.warnings\.stay_needs_equipment": "the advice is no longer to stay",
    r"advise-plant:.*\.PLM-8\.optimized\.bound": "with kVAR it lay above the cost",
    r"advise-(office|plant):.*\.equipment\.(ice|pumps)\.(kwh|days_moved)": "another plan of the same cost",
    r"plan-template:\.(forecast|remarks\..*|caps\..*\.forecast_peak_kw|setpoints\..*)": (
        "the plan is the controller's, on its forecast, and refills the store"
    ),
    r"batch-table:\.\d+\.(input_hash|tariff_version)": "digests: one follows the code, one leaves out defaults",
    r"batch-table:\.\d+\.(warnings|warning_codes)": "a study without a replay says that it ranks on the best case",
}
"""By a regular expression over `command:path.to.key`, in which a list's rows go by their names."""
