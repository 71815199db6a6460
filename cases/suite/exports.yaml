- case: exports/required
  clause: exports.required
  about: Looks for the functions that every port has.
  steps:
    - required_exports()

- case: exports/usual
  clause: exports.usual
  about: Looks for the functions that ports usually have.
  steps:
    - usual_exports()

- case: exports/complete
  clause: exports.complete
  about: Looks for each function that a replacement of malloc must bring along.
  steps:
    - complete_exports()
