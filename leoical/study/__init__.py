"""Study files, the job plan, the stages, stored results and tracking."""
