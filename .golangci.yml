version: "2"
linters:
  default: standard
  enable:
    - misspell
    - nilerr
    - unconvert
    - wastedassign
  settings:
    errcheck:
      # These tell a policy why a try failed. The failure is on record, and most policies go on regardless.
      exclude-functions:
        - (*github.com/go-skills/lls/internal/solver/plan.planner).try
        - (*github.com/go-skills/lls/internal/solver/plan.planner).trial
        - (*github.com/go-skills/lls/internal/solver/plan.planner).trialOfPlain
