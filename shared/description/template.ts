/** What `firn init` writes. It loads as it is, and gives an empty description. */
export const TEMPLATE = `# What this data is, for someone who finds it in ten years.
# \`firn archive\` reads this file if it is at the top of the folder.
# Every field may stay empty. Put quotes around text that has a colon or a #.

title:

authors:
#  - name: Family, Given
#    affiliations: [Institute]
#    orcid: 0000-0002-1825-0097

# Whom to ask, best at an address that will last.
contact:

# What was measured or computed, how, and which files say more. Indent each line by two spaces.
description: |

# The URL of the experiment, proposal or logbook.
experiment:

# The DOIs of publications that came from this data.
publications:
#  - 10.1234/example

# Related data sets: DOIs, URLs or words.
related:

# Who must be acknowledged, with the grant's number.
funders:

# Such as CC-BY-4.0.
licence:

# What users of the data are asked to cite.
citation:

keywords:

version:

# Where it came from. Each has a type (derived-from, updates or references) and a package, a doi or a url.
links:
#  - type: derived-from
#    package: 20260115-raw
`;
