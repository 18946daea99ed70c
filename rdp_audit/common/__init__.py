"""What several folders need to know about users' data: its libraries, copies and limits."""
