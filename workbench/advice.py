"""Messages name the command line's options. In the browser they name its controls instead."""

import re

_CONTROLS = {
    r",? or (use|say) --column \"[^\"]*\"(?=$|[;,])": ", or pick it above the column",
    r"(use|say) --column \"[^\"]*\"(, or --column due=none)?": "pick it above the column",
    r"use --column \w+=HEADER": "pick what it is above it",
    r"(say )?--ignore-column \"[^\"]*\"": "pick 'ignored' above the column",
    r"--skip-bad-orders": "'Leave out bad orders'",
    r"--skip-status": "'Skip status'",
    r"--decimal point or comma": "the choice 'Numbers'",
    r"--date-order dmy or mdy": "the choice 'Dates'",
    r"--encoding": "the choice 'Letters'",
    r"--plan-start": "'Plan starts'",
    r"--strategy net lets it": "under Goals, let it",
    r"Allow that with --move-remainders": "To allow that, replan with 'The rest of a job may leave' ticked",
}


def for_the_page(message: str) -> str:
    for option, control in _CONTROLS.items() if "--" in message else ():
        message = re.sub(option, control, message)
    return message
