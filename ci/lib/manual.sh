# shellcheck shell=bash

# Copies the manual and the recipes of the checkout PROJECT into a release archive's folder ROOT.
# As in a checkout, ci/recipes is a link to recipes.
copy_manual() {
    local project=$1 folder=$2/share/doc/sbconform
    mkdir -p "$folder/ci"
    cp -r "$project/docs" "$project/recipes" "$folder"
    cp --no-dereference "$project/ci/recipes" "$folder/ci"
}
