# Copy to .gitlab-ci.yml, and the scripts of this folder to ci/sbconform/. Set the CI/CD variable
# SBCONFORM_GIT to where you keep sbconform, add a nightly schedule, and adapt the build.
default:
  image: rust:1.95
  before_script:
    - export PATH="$PWD/tools/bin:$PATH"

.reports:
  artifacts:
    when: always
    paths: [sbconform-out]
    reports: { junit: sbconform-out/junit.xml }

.nightly:
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"

# Built once, because shards merge only if they ran the very same library.
build:
  stage: build
  script:
    - make libport.so
    - cargo install --locked --root tools --git "$SBCONFORM_GIT" sbconform
  artifacts:
    paths: [libport.so, tools]

check:
  extends: .reports
  stage: test
  script:
    - ci/sbconform/check.sh ./libport.so

fuzz:
  extends: .nightly
  stage: test
  parallel: 4
  script:
    - ci/sbconform/fuzz-shard.sh "$CI_NODE_INDEX/$CI_NODE_TOTAL" "$CI_PIPELINE_ID" 50m ./libport.so
  artifacts:
    when: always
    paths: [sbconform-out]

merge:
  extends: [.nightly, .reports]
  stage: .post
  # Without this it would also fetch the check's reports, which have the same names as its own.
  needs: [build, fuzz]
  when: always
  script:
    - ci/sbconform/merge.sh
