"""The stages that the uncoded link, the coded link and recordings share."""
